"""The network in PyTorch, its loss and its training. The package runs its twin in NumPy."""

import numpy as np
import torch
from examples import EDGE, KNOWN_CONSTANTS, KNOWN_ROWS, POWER_BANDS
from scipy import fft
from torch import nn

from mne_ocular._algorithms.dsp import reflect
from mne_ocular._data.chunks import CHUNK, RATE
from mne_ocular._eyes import gain, network
from mne_ocular._eyes.bands import N_BANDS
from mne_ocular._eyes.crossover import LINEAR_BELOW, slow_part

WIDTHS = (24, 32, 48, 64, 64)
CROP, BATCH = 768, 24
RARE = 2  # crops of a batch that hold a rare deflection of the eyes, as random ones seldom do
# The relative error that is left anyway, which a source's own adds to: with eyes, and without.
FLOORS = 0.07, 0.025
HARM = 2.0  # how much more a change counts in pathological or sleeping EEG without eye activity
BIAS = 0.5  # how much more an error counts if it follows the eyes, and so does not average out
POWER_BIAS, STEP_LEFT = 0.2, 0.5  # what the squares of these add to that of the relative error
SMALL_STEP = 4.0  # SDs of the source's brain, below which a step counts for less
EVEN_EVIDENCE, FALSE_ALARM = 2.0, 2.0  # the odds of an even chance, and what a false one costs
# Of the cleaning, the evidence, and the labels of activity, blinks and saccades.
LOSS_WEIGHTS = 1.0, 0.04, 0.1, 0.25, 0.6

# The crossover and the band powers are computed from the slow cosines of a crop.
_FREQS = np.arange(CROP) * RATE / 2 / CROP
_FREQS = _FREQS[POWER_BANDS[-1][1] > _FREQS]
_COSINES = fft.idct(np.eye(len(_FREQS), CROP), norm="ortho")
COSINES, SLOW_PART, IN_BANDS = (
    torch.tensor(x).float()
    for x in (
        _COSINES,
        slow_part(_COSINES, LINEAR_BELOW, RATE),
        np.transpose([(low <= _FREQS) & (high > _FREQS) for low, high in POWER_BANDS]),
    )
)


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
        x = x[:, :, None].contiguous(memory_format=torch.channels_last)
        # Half precision saves a third of the time, on processors that have it.
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            context, skips = torch.relu(self.context(context[..., None, None])), []
            for down, bias in zip(self.down, self.condition):
                skips.append(x := torch.relu(down(x) + bias(context)))
            x = x + torch.relu(self.bottom(x))
            for depth in reversed(range(network.DEPTH)):
                x = nn.functional.interpolate(self.narrow[depth](x), scale_factor=(1, 2))
                x = torch.relu(self.up[depth](x + skips[depth])) + skips[depth]
        return self.head(x.float())[:, :, 0]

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
        *bands, wanted = rows[len(gain.FEATURES) :][: N_BANDS + 1].astype(np.float32)
        y = np.abs(sum(bands))
        at = y.argmax()
        if 10 < y[at] < 2 * abs(wanted[at]) and np.mean(y > y[at] / 3) < 0.025:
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


def scored(x):
    return x[..., EDGE:-EDGE]


def power_bias(miss, brain, powers):
    """Return the squared log of the power that a cleaning leaves in each band, over the true one.

    ``brain`` is the rest of the source, and ``powers`` those of the channel that shows it best.
    """
    left, true = ((x @ COSINES.T).square() @ IN_BANDS / CROP for x in (brain - miss, brain))
    beside = (powers - true).clamp(0) + 1e-3
    return torch.log((left + beside) / (true + beside)).square().sum(-1)


def step_left(miss, wanted, is_saccade):
    """Return the share of the saccades' steps that stays, with small ones counted in full."""
    missed, size = (scored(x.roll(-3, -1) - x.roll(3, -1)) for x in (miss, wanted))
    weights = scored(is_saccade) * size / (size.square() + SMALL_STEP**2)
    return -(weights * missed).sum(-1) / ((weights * size).sum(-1) + 3)


def cleaning_error(miss, known):
    """Return the relative error (batch, 2) of the default, and of the gain alone."""
    fixed = known["has_crossover"][..., None] * ((known["passed"] - miss) @ COSINES.T @ SLOW_PART)
    miss = torch.cat([miss + fixed, miss], dim=1)
    wanted, weight = known["wanted"], known["weight"]
    power = scored(wanted).square().mean(-1)
    is_still = weight * power < 1e-3
    miss = torch.where(is_still[..., None], miss[:, 1:], miss)  # the fixed filter has faded
    follows = scored(miss * wanted).mean(-1).square() / (power + 1e-3)
    brain = known["bands"].sum(1, keepdim=True) - wanted
    squares = (
        weight * (scored(miss).square().mean(-1) + BIAS * follows)
        + POWER_BIAS * power_bias(miss, brain, known["powers"][:, None])
        + STEP_LEFT * step_left(miss, wanted, known["labels"][:, 2:3] == 1).square()
    )
    error = torch.sqrt(squares + torch.where(is_still, FLOORS[1], FLOORS[0]) ** 2)
    # The worst cases count for more than their share of the mean.
    error = error + 0.5 * nn.functional.softplus(error - 0.6, 5)
    return error * torch.where(is_still & (known["is_healthy"] == 0), HARM, 1.0)


def evidence_error(activity, known):
    """Return the cross-entropy of each crop's clearest activity, by which a recording is judged."""
    clearest = nn.functional.avg_pool1d(scored(activity), CHUNK).logsumexp(-1) - EVEN_EVIDENCE
    has_eyes = scored(known["labels"][:, :1] == 1).any(-1)
    has_none = scored(known["wanted"]).abs().amax(-1) < 0.5
    softplus = nn.functional.softplus
    return has_eyes * softplus(-clearest) + FALSE_ALARM * has_none * softplus(clearest)


def losses(net, rows, constants):
    """Return the error of the cleaning, of the evidence, and of each label."""
    inputs, *others = rows.split([len(gain.FEATURES), *KNOWN_ROWS.values()], dim=1)
    context, *numbers = constants.split([len(gain.CONTEXT), *KNOWN_CONSTANTS.values()], dim=1)
    known = dict(zip(KNOWN_ROWS | KNOWN_CONSTANTS, others + numbers))
    out, labels = net(inputs, context), scored(known["labels"])
    gains, correction, odds = out.split([N_BANDS, 1, KNOWN_ROWS["labels"]], dim=1)
    gains = torch.sigmoid(2 * gains)
    estimate = (gains * known["bands"]).sum(1, keepdim=True) + correction * gains[:, -1:]
    entropy = nn.functional.binary_cross_entropy_with_logits(
        scored(odds), labels.clamp(0), labels >= 0, reduction="none"
    )
    errors = cleaning_error(estimate - known["wanted"], known), evidence_error(odds[:, :1], known)
    return torch.stack([*(error.mean() for error in errors), *entropy.mean((0, 2))])


def orthogonalised(matrix):
    """Bring the singular values near 1, as the optimiser Muon does (Jordan et al., 2024)."""
    x = (matrix / (matrix.norm() + 1e-12)).bfloat16()
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x.float()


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
        errors = losses(net, *batch_of(examples, moments, rng))
        net.zero_grad()
        (errors @ torch.tensor(LOSS_WEIGHTS)).backward()
        nn.utils.clip_grad_norm_(net.parameters(), 0.5)
        rate = min(1, step / 200, (steps + 1 - step) / (0.8 * steps))
        adam.param_groups[0]["lr"] = 3e-3 * rate
        adam.step()
        with torch.no_grad():
            for kernel, momentum in zip(kernels, momenta):
                gradient = kernel.grad.flatten(1)
                update = orthogonalised(gradient + 0.95 * momentum.mul_(0.95).add_(gradient))
                kernel.mul_(1 - 0.02 * 0.008 * rate).sub_(0.008 * rate * update.view(kernel.shape))
        history.append(errors.tolist())
        if step % 1000 == 0 or step == steps:
            print(step, np.mean(history[-1000:], axis=0).round(4), flush=True)
    net.save(output)
    return net
