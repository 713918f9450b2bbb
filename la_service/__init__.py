"""The load aggregator: homes -> offer -> agreed plan -> control -> devices."""
