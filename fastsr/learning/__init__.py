"""Trains the shipped networks: `python -m fastsr.learning`. It needs PyTorch, which nothing else in fastsr does."""
