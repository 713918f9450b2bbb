"""What stands above both parties: the command line, the local runner, the audit and the studies."""
