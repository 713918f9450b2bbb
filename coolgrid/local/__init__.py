"""Both parties on one machine: start them, and sum up what they did."""
