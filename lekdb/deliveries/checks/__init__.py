"""What is wrong or new in a delivery."""
