"""The homes as the controller meets them: one interface, and what stands behind it."""
