"""Deliver a plan in real time: groups, state queues, pre-transfer, feedback, and a guard."""
