"""The network in PyTorch, its loss and its training. The package runs its twin in NumPy."""

import numpy as np
import torch
from examples import EDGE
from torch import nn

from mne_ocular._algorithms.dsp import reflect
from mne_ocular._eyes import gain, network
from mne_ocular._eyes.bands import N_BANDS

WIDTHS = (24, 32, 48, 64, 64)
CROP, BATCH = 768, 24
RARE = 2  # crops of a batch that hold a rare deflection of the eyes, as random ones seldom do
# The relative error that is left anyway, which a source's own adds to: with eyes, and without.
FLOORS = 0.07, 0.025
HARM = 2.0  # how much more a change counts in pathological or sleeping EEG without eye activity
BIAS = 0.5  # how much more an error counts if it follows the eyes, and so does not average out
LABEL_WEIGHTS = 0.1, 0.25, 0.6  # of activity, blinks and saccades


def layer(before, after, size, stride=1):
    # Two dimensions with the channels last are quicker than one.
    made = nn.Conv2d(before, after, (1, size), (1, stride), (0, size // 2))
    return made.to(memory_format=torch.channels_last)


class Network(nn.Module):
    """A one-dimensional U-Net, with the context added as a bias at every depth."""

    def __init__(self):
        super().__init__()
        self.context = layer(len(gain.CONTEXT), 48, 1)
        sizes = zip((len(gain.FEATURES), *WIDTHS), WIDTHS)
        self.down = nn.ModuleList(layer(a, b, 5, 1 + (k > 0)) for k, (a, b) in enumerate(sizes))
        self.condition = nn.ModuleList(layer(48, width, 1) for width in WIDTHS)
        self.bottom = layer(WIDTHS[-1], WIDTHS[-1], 7)
        self.narrow = nn.ModuleList(layer(b, a, 1) for a, b in zip(WIDTHS, WIDTHS[1:]))
        self.up = nn.ModuleList(layer(width, width, 5) for width in WIDTHS[:-1])
        self.head = layer(WIDTHS[0], len(gain.OUTPUTS), 1)

    def forward(self, x, context):
        """Map features (batch, features, times) and context (batch, n) to the outputs."""
        context, skips = torch.relu(self.context(context[..., None, None])), []
        x = x[:, :, None].contiguous(memory_format=torch.channels_last)
        for down, bias in zip(self.down, self.condition):
            skips.append(x := torch.relu(down(x) + bias(context)))
        x = x + torch.relu(self.bottom(x))
        for depth in reversed(range(network.DEPTH)):
            x = nn.functional.interpolate(self.narrow[depth](x), scale_factor=(1, 2))
            x = torch.relu(self.up[depth](x + skips[depth])) + skips[depth]
        return self.head(x)[:, :, 0]

    def save(self, path):
        """Write the kernels as (lags, inputs, outputs), with the names of what they act on."""
        state = {key: value.half().numpy() for key, value in self.state_dict().items()}
        weights = {key: (x[:, :, 0].T if x.ndim > 1 else x).copy() for key, x in state.items()}
        names = dict(features=gain.FEATURES, context=gain.CONTEXT, outputs=gain.OUTPUTS)
        np.savez_compressed(path, **weights, **names)


def rare_moments(examples):
    """Return (example, sample) of the eyes' large, rare deflections."""
    moments = []
    for index, (rows, _) in enumerate(examples):
        y, wanted = np.abs(rows[-10:-4].astype(float).sum(axis=0)), np.abs(rows[-4].astype(float))
        if 10 < y[at := y.argmax()] < 2 * wanted[at] and np.mean(y > y[at] / 3) < 0.025:
            moments.append((index, at))
    return moments


def batch_of(examples, moments, rng):
    """Return crops (batch, rows, times) of some examples, and their constants."""
    crops, constants = [], []
    chosen = [moments[rng.integers(len(moments))] for _ in range(RARE if moments else 0)]
    chosen += [(index, None) for index in rng.integers(len(examples), size=BATCH - len(chosen))]
    for index, at in chosen:
        rows, constant = examples[index]
        # Some more crops hold an end of the recording.
        start = rng.integers(-250, rows.shape[1] - CROP + 250)
        if at is not None:
            start = at - rng.integers(100, CROP - 100)
        start = np.clip(start, 0, rows.shape[1] - CROP)
        crop = rows[:, start : start + CROP]
        if rng.random() < 0.04:  # an epoch, which the package mirrors
            length = rng.integers(48, 200)
            crop = reflect(crop[:, :length], 0, CROP - length)
        crops.append(crop)
        constants.append(constant)
    return torch.from_numpy(np.array(crops)).float(), torch.tensor(np.array(constants)).float()


def losses(net, rows, constants):
    """Return the relative error of the cleaning, and the cross-entropy of the three labels."""
    inputs, known = rows.split([len(gain.FEATURES), N_BANDS + 4], dim=1)
    y, wanted, labels = known[..., EDGE:-EDGE].split([N_BANDS, 1, 3], dim=1)
    wanted, (weight, is_healthy) = wanted[:, 0], constants[:, -2:].T
    out = net(inputs, constants[:, :-2])[..., EDGE:-EDGE]
    gains, correction, odds = out.split([N_BANDS, 1, 3], dim=1)
    gains = torch.sigmoid(2 * gains)
    miss = (gains * y).sum(1) + correction[:, 0] * gains[:, -1] - wanted
    power = wanted.square().mean(1)
    bias = (miss * wanted).mean(1).square() / (power + 1e-3)
    is_still = weight * power < 1e-3
    floor = torch.where(is_still, FLOORS[1], FLOORS[0])
    error = torch.sqrt(weight * (miss.square().mean(1) + BIAS * bias) + floor**2)
    # The worst cases count for more than their share of the mean.
    error = error + 0.5 * nn.functional.softplus(error - 0.6, 5)
    error = error * torch.where(is_still & (is_healthy == 0), HARM, 1.0)
    entropy = nn.functional.binary_cross_entropy_with_logits(
        odds, labels.clamp(0), reduction="none"
    )
    return error.mean(), (entropy * (labels >= 0)).mean((0, 2))


def orthogonalised(matrix):
    """Bring the singular values near 1, as the optimiser Muon does (Jordan et al., 2024)."""
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def train(examples, steps, output):
    """Train a new network, write it to ``output``, and return it."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng, net, moments = np.random.default_rng(0), Network(), rare_moments(examples)
    kernels = [p for p in net.parameters() if p.ndim > 1 and p.shape[-1] > 1]
    others = [p for p in net.parameters() if not any(p is kernel for kernel in kernels)]
    adam = torch.optim.AdamW(others, weight_decay=0.02, fused=True)
    momenta, history = [torch.zeros(len(kernel), kernel[0].numel()) for kernel in kernels], []
    for step in range(1, steps + 1):
        error, entropy = losses(net, *batch_of(examples, moments, rng))
        net.zero_grad()
        (error + entropy @ torch.tensor(LABEL_WEIGHTS)).backward()
        nn.utils.clip_grad_norm_(net.parameters(), 0.5)
        rate = min(1, step / 200, (steps + 1 - step) / (0.8 * steps))
        adam.param_groups[0]["lr"] = 3e-3 * rate
        adam.step()
        with torch.no_grad():
            for kernel, momentum in zip(kernels, momenta):
                gradient = kernel.grad.flatten(1)
                update = orthogonalised(gradient + 0.95 * momentum.mul_(0.95).add_(gradient))
                kernel.mul_(1 - 0.02 * 0.008 * rate).sub_(0.008 * rate * update.view(kernel.shape))
        history.append([error.item(), *entropy.tolist()])
        if step % 1000 == 0 or step == steps:
            print(step, np.mean(history[-1000:], axis=0).round(4), flush=True)
    net.save(output)
    return net
