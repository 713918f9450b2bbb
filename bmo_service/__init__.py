"""The building microgrid operator: site -> schedule -> negotiation -> plan."""
