"""What follows from the equations without integrating them: the disease-free state and R0."""
