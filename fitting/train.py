"""Train the default method's network. Needs PyTorch, which the package itself does not.

It learns in three rounds. The second adds rougher recordings. The third dwells on rare blinks,
which random crops seldom hold, and is averaged with its start, which varies less than either. That
takes about an hour. A new run gives a network as good, not the same one.

python field.py
python train.py examples FOLDER && python train.py network FOLDER
python train.py examples FOLDER --first 14000 --count 5500
python train.py network FOLDER --round 2 --steps 12000
python train.py examples OTHER --first 6000 --count 16000
python train.py network OTHER --round 3 --steps 6000
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from mixtures import geometry, mixture
from scipy import ndimage

from mne_ocular._math.dsp import reflect
from mne_ocular._math.eyes import bands, model, network
from mne_ocular._math.eyes.fit import fit_eyes
from mne_ocular._math.eyes.mixing import mix

WIDTHS = (24, 32, 48, 64, 64)
CROP, EDGE, BATCH = 768, 48, 24
# The relative error that is left anyway, which a source's own adds to: with eyes, and without.
FLOORS = 0.07, 0.02
RARE = 4  # crops of a batch in round 3 with a rare deflection of the eyes
HARM = 2.5  # how much more a change counts in a sick or sleeping brain without eye activity


def examples_of(seed):
    """Fit a mixture as the package does. Return each source's signals (rows, times) and context."""
    names, truth, artifact, labels, onsets, kind, rng = mixture(seed)
    head, references = geometry(names)
    if rng.random() < 0.08 and len(references):  # as with unnamed channels
        head = replace(head, places=head.places[:0], leads=head.leads[:, :0])
    if (fitted := fit_eyes(mix([truth + artifact]), head, references, 3, onsets)) is None:
        return []
    margin = bands.MARGIN + EDGE
    y, inputs, swing = model.features(
        fitted, reflect(fitted.basis @ (truth + artifact), margin, margin)
    )
    wanted = (fitted.filters @ bands.split(reflect(fitted.basis @ artifact, margin, margin))).sum(0)
    wanted, labels, scalp = (
        wanted / swing,
        reflect(labels, EDGE, EDGE),
        ~head.is_eog | head.is_eog.all(),
    )
    shown, truth = fitted.patterns[scalp], truth[scalp]
    if len(truth) >= 16:
        shown, truth = shown - shown.mean(axis=0), truth - truth.mean(axis=0)
    # Movements must not make every other error look small.
    power = np.sum((truth / swing[EDGE:-EDGE]) ** 2, axis=0)
    weights = np.sum(shown**2, axis=0) / np.minimum(power, 12 * np.median(power)).mean()
    floor, cost = (
        (FLOORS[0], 1) if artifact.any() else (FLOORS[1], 1 if kind == "healthy" else HARM)
    )
    examples = []
    for k, weight in enumerate(weights):
        # Most sources are too weak to matter, and a few of those are enough.
        if rng.random() > max(0.15, 2 * np.sqrt(weight * np.mean(y[k, bands.SLOW].sum(0) ** 2))):
            continue
        rest = y[k].sum(axis=0) - wanted[k]
        eye, other = (
            ndimage.gaussian_filter1d(x**2, 8)
            for x in (wanted[k], ndimage.gaussian_filter1d(rest, 1))
        )
        ratio = eye / np.maximum(other, np.median(other))
        swings = [ndimage.morphological_gradient(wanted[k], width) for width in (25, 7)]
        seen = np.where((labels == 1) & (np.array(swings) < 3), -1, labels)
        seen[np.array(swings) < 0.7] = 0
        # What only accompanies a blink is not one.
        if weight * np.mean(wanted[k] ** 2) < 0.1 * np.max(weights * np.mean(wanted**2, axis=1)):
            seen[0, seen[0] == 1] = -1
        active = np.where(ratio > 3, 1, np.where(ratio < 0.5, 0, -1))
        rows = np.vstack([inputs[k], y[k], wanted[k], active, seen]).clip(-3e4, 3e4)
        examples.append((rows.astype(np.float16), np.r_[fitted.context[k], weight, floor, cost]))
    return examples


def make_examples(folder, first, count, jobs):
    def shard(start):
        found = [e for seed in range(start, start + 250) for e in examples_of(seed)]
        rows, told = zip(*found)
        lengths = [x.shape[1] for x in rows]
        np.savez(folder / f"{start:06}.npz", rows=np.hstack(rows), told=told, lengths=lengths)

    folder.mkdir(exist_ok=True)
    Parallel(jobs)(delayed(shard)(start) for start in range(first, first + count, 250))


def make_network(n_inputs, n_told):
    import torch
    from torch import nn

    def layer(before, after, size, stride=1):
        # Two dimensions with the channels last are quicker than one.
        made = nn.Conv2d(before, after, (1, size), (1, stride), (0, size // 2))
        return made.to(memory_format=torch.channels_last)

    class Network(nn.Module):
        def __init__(self):
            super().__init__()
            self.context = layer(n_told, 48, 1)
            sizes = zip((n_inputs, *WIDTHS), WIDTHS)
            self.down = nn.ModuleList(layer(a, b, 5, 1 + (k > 0)) for k, (a, b) in enumerate(sizes))
            self.told = nn.ModuleList(layer(48, width, 1) for width in WIDTHS)
            self.bottom = layer(WIDTHS[-1], WIDTHS[-1], 7)
            self.narrow = nn.ModuleList(layer(b, a, 1) for a, b in zip(WIDTHS, WIDTHS[1:]))
            self.up = nn.ModuleList(layer(width, width, 5) for width in WIDTHS[:-1])
            self.head = layer(WIDTHS[0], bands.N_BANDS + 4, 1)

        def forward(self, x, context):
            told, skips = torch.relu(self.context(context[..., None, None])), []
            x = x[:, :, None].contiguous(memory_format=torch.channels_last)
            for down, bias in zip(self.down, self.told):
                skips.append(x := torch.relu(down(x) + bias(told)))
            x = x + torch.relu(self.bottom(x))
            for depth in reversed(range(network.DEPTH)):
                x = nn.functional.interpolate(self.narrow[depth](x), scale_factor=(1, 2))
                x = x + skips[depth]
                x = torch.relu(self.up[depth](x)) + skips[depth]
            return self.head(x)[:, :, 0]

    return Network()


def rare_moments(examples):
    """Return (example, sample) of the eyes' large, rare deflections."""
    moments = []
    for index, (rows, _) in enumerate(examples):
        y, wanted = np.abs(rows[-10:-4].astype(float).sum(axis=0)), np.abs(rows[-4].astype(float))
        if 10 < y[at := y.argmax()] < 2 * wanted[at] and np.mean(y > y[at] / 3) < 0.025:
            moments.append((index, at))
    return moments


def batch_of(examples, rng, moments=()):
    crops, contexts = [], []
    chosen = [moments[rng.integers(len(moments))] for _ in range(RARE if moments else 0)]
    chosen += [(index, None) for index in rng.integers(len(examples), size=BATCH - len(chosen))]
    for index, at in chosen:
        rows, told = examples[index]
        # Some more crops hold an end of the recording.
        start = np.clip(rng.integers(-250, rows.shape[1] - CROP + 250), 0, rows.shape[1] - CROP)
        if at is not None:
            start = np.clip(at - rng.integers(100, CROP - 100), 0, rows.shape[1] - CROP)
        crop = rows[:, start : start + CROP]
        if rng.random() < 0.04:  # an epoch, which the package mirrors
            length = rng.integers(48, 200)
            crop = reflect(crop[:, :length], 0, CROP - length)
        crops.append(crop)
        contexts.append(told)
    return np.array(crops), np.array(contexts, np.float32)


def orthogonalised(matrix):
    """Bring the singular values near 1, as the optimiser Muon does (Jordan et al., 2024)."""
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def train(folder, steps, output, turn):
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng, examples = np.random.default_rng(0), []
    for path in sorted(folder.glob("*.npz")):
        shard = np.load(path)
        examples += zip(np.split(shard["rows"], np.cumsum(shard["lengths"])[:-1], 1), shard["told"])
    n_inputs = len(examples[0][0]) - bands.N_BANDS - 4
    net = make_network(n_inputs, len(examples[0][1]) - 3)
    if turn > 1:
        earlier = {key: x.T[:, :, None] if x.ndim > 1 else x for key, x in np.load(output).items()}
        net.load_state_dict({key: torch.from_numpy(x.copy()) for key, x in earlier.items()})
    kernels = [p for p in net.parameters() if p.ndim > 1 and p.shape[-1] > 1]
    others = [p for p in net.parameters() if not any(p is kernel for kernel in kernels)]
    adam = torch.optim.AdamW(others, weight_decay=0.02, fused=True)
    momenta = [torch.zeros(len(kernel), kernel[0].numel()) for kernel in kernels]
    history, moments = [], rare_moments(examples) if turn == 3 else ()
    for step in range(steps):
        rows, told = (torch.from_numpy(x).float() for x in batch_of(examples, rng, moments))
        out = net(rows[:, :n_inputs], told[:, :-3])[..., EDGE:-EDGE]
        y, wanted, labels = rows[:, n_inputs:, EDGE:-EDGE].split([bands.N_BANDS, 1, 3], dim=1)
        gains, direct, odds = out.split([bands.N_BANDS, 1, 3], dim=1)
        gains = torch.sigmoid(2 * gains)
        miss = (gains * y).sum(1) + direct[:, 0] * gains[:, -1] - wanted[:, 0]
        weight, floor, cost = told[:, -3:].T
        error = torch.sqrt(weight * miss.square().mean(1) + floor**2)
        # The worst cases count for more than their share of the mean.
        error = (cost * (error + 0.5 * torch.nn.functional.softplus(error - 0.6, 5))).mean()
        surprise = torch.nn.functional.binary_cross_entropy_with_logits(
            odds, labels.clamp(0), reduction="none"
        )
        surprise = (surprise * (labels >= 0)).mean((0, 2))
        net.zero_grad()
        (error + surprise @ torch.tensor([0.1, 0.25, 0.6])).backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 0.5)
        rate = min(1, (step + 1) / 200, (steps - step) / (0.8 * steps)) * (1, 0.6, 0.35)[turn - 1]
        adam.param_groups[0]["lr"] = 3e-3 * rate
        adam.step()
        with torch.no_grad():
            for kernel, momentum in zip(kernels, momenta):
                gradient = kernel.grad.flatten(1)
                update = orthogonalised(gradient + 0.95 * momentum.mul_(0.95).add_(gradient))
                kernel.mul_(1 - 0.02 * 0.008 * rate).sub_(0.008 * rate * update.view(kernel.shape))
        history.append([error.item(), *surprise.tolist()])
        if step % 1000 == 999:
            print(step + 1, np.mean(history[-1000:], axis=0).round(4), flush=True)
    # Kernels as (lags, inputs, outputs).
    state = {key: value.half().numpy() for key, value in net.state_dict().items()}
    weights = {key: (x[:, :, 0].T if x.ndim > 1 else x).copy() for key, x in state.items()}
    if turn == 3:
        weights = {key: np.mean([x, weights[key]], axis=0) for key, x in np.load(output).items()}
    np.savez_compressed(output, **weights)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["examples", "network"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=int, default=0, help="the first mixture's seed")
    parser.add_argument("--count", type=int, default=14000, help="of mixtures")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--steps", type=int, default=36000)
    parser.add_argument("--output", default=Path(network.__file__).with_name("network.npz"))
    parser.add_argument("--round", type=int, default=1, help="later ones start from the output")
    args = parser.parse_args()
    if args.step == "examples":
        make_examples(args.folder, args.first, args.count, args.jobs)
    else:
        train(args.folder, args.steps, args.output, args.round)
