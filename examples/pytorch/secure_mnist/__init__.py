"""A Flower app that trains MNIST in PyTorch with secure FedAvg."""
