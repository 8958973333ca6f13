"""The network, its training and its test. Nothing here knows of secure aggregation."""

import torch
from torch import nn

from .digits import Digits

BATCH = 32


class Net(nn.Module):
    """A convolution, batch normalisation and two dense layers."""

    def __init__(self) -> None:
        super().__init__()
        self.conv = nn.Conv2d(1, 8, kernel_size=5, stride=2)
        self.norm = nn.BatchNorm2d(8)
        self.hidden = nn.Linear(8 * 12 * 12, 64)
        self.out = nn.Linear(64, 10)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        """Return each class's score."""
        features = self.norm(self.conv(images)).relu().flatten(1)
        scores: torch.Tensor = self.out(self.hidden(features).relu())
        return scores


def train(net: Net, digits: Digits, learning_rate: float) -> float:
    """Train for one epoch of plain SGD, and return the mean loss."""
    images, labels = map(torch.from_numpy, digits)
    optimiser = torch.optim.SGD(net.parameters(), learning_rate)
    net.train()
    total = 0.0
    for batch in torch.randperm(len(labels)).split(BATCH):
        optimiser.zero_grad()
        loss = nn.functional.cross_entropy(net(images[batch]), labels[batch])
        loss.backward()
        optimiser.step()
        total += loss.item() * len(batch)
    return total / len(labels)


def accuracy(net: Net, digits: Digits) -> float:
    """Return the share of the digits that the network reads correctly."""
    images, labels = map(torch.from_numpy, digits)
    with torch.no_grad():
        return int((net.eval()(images).argmax(1) == labels).sum()) / len(labels)
