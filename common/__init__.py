"""What both parties need, and nothing that belongs to one of them."""
