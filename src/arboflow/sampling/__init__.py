"""What the analyses of many samples share: laying them out, measuring and summarising them."""
