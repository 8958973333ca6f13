"""Writes what PyTorchMappingTest compares DL4J with. Run it with PyTorch installed."""

from collections import OrderedDict
from pathlib import Path

import numpy as np
import torch
from torch import nn

FOLDER = Path(__file__).parents[1] / "resources/pytorch"


def save(name: str, tensors: dict[str, torch.Tensor]) -> None:
    """Write tensors as an .npz file."""
    np.savez(FOLDER / name, **{key: value.detach().numpy() for key, value in tensors.items()})


torch.manual_seed(1)
# No two axes of a tensor are equally long, so that a wrong order cannot fit.
model = nn.Sequential(
    OrderedDict(
        conv1=nn.Conv2d(2, 5, (3, 4), padding=(1, 0)),
        norm1=nn.BatchNorm2d(5),
        tanh1=nn.Tanh(),
        pool=nn.MaxPool2d(2),
        conv2=nn.Conv2d(5, 4, (2, 3), bias=False),
        flatten=nn.Flatten(),
        hidden=nn.Linear(4 * 2 * 3, 7),
        norm2=nn.BatchNorm1d(7),
        tanh2=nn.Tanh(),
        out=nn.Linear(7, 3),
    )
)
images, labels = torch.randn(32, 2, 6, 13), torch.eye(3)[torch.arange(32) % 3]
with torch.no_grad():
    for norm in (model.norm1, model.norm2):
        norm.weight.uniform_(0.5, 2)
        norm.bias.normal_(0, 0.3)
        norm.running_mean.normal_(0, 0.3)
        norm.running_var.uniform_(0.05, 3)
        norm.num_batches_tracked.fill_(40)
save("weights", model.state_dict())
save("data", {"images": images, "labels": labels, "outputs": model.eval()(images).softmax(1)})

nn.functional.cross_entropy(model.train()(images), labels).backward()
torch.optim.SGD(model.parameters(), lr=0.1).step()
save("stepped", model.state_dict())
print(f"Written by PyTorch {torch.__version__}")
