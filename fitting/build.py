"""Make the default method's fitted constants from two folders. README.md describes both.

pip install -e ".[train]"
python fitting/build.py CORPUS HEADBANDS
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from examples import EDGE, make_examples
from field import fit_field
from fingerprint import fingerprint
from limits import derive_limits
from train import train

import mne_ocular
from mne_ocular._eyes.network import read_weights

N_MIXTURES, N_STEPS = 20000, 90000
CHECKED_SHARE = 0.25  # the further mixtures from which the limits are derived


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("corpus", type=Path, help="the folder that holds clean/, eyes/ and the others")
    add("headbands", type=Path, help="the folder that holds the headbands' files")
    add("--output", type=Path, help="a folder for both files, in place of those in the package")
    add("--scratch", type=Path, help="a folder that keeps the examples and layers, 7 GB")
    add("--mixtures", type=int, default=N_MIXTURES)
    add("--steps", type=int, default=N_STEPS)
    add("--jobs", type=int, default=2, help="processes that make the examples")
    args = parser.parse_args(arguments)
    if not (args.corpus / "clean").is_dir():
        parser.error(f"{args.corpus} has no folder clean/. See fitting/README.md for the layout.")
    if not any(args.headbands.glob("*.npz")):
        parser.error(f"{args.headbands} has no .npz file. See fitting/README.md for the layout.")
    os.environ["MNE_OCULAR_CORPUS"] = str(args.corpus.resolve())
    os.environ["MNE_OCULAR_HEADBANDS"] = str(args.headbands.resolve())
    package = Path(mne_ocular.__file__).parent
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
    # The examples are fitted with the package's own field.npz, which this writes by default.
    fit_field((args.output or package / "_data") / "field.npz")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = args.scratch or Path(temporary)
        if not (layers := scratch / f"layers-{args.mixtures}-{args.steps}.npz").exists():
            train(make_examples(scratch, args.mixtures, args.jobs), args.steps, layers)
        seeds = range(args.mixtures, round((1 + CHECKED_SHARE) * args.mixtures))
        print(limits := derive_limits(read_weights(layers), seeds, args.jobs))
        output = (args.output or package / "_eyes") / "network.npz"
        with np.load(layers) as file:
            np.savez_compressed(output, **file, **limits, margin=EDGE, fingerprint=fingerprint())


if __name__ == "__main__":
    main()
