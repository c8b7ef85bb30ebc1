"""Train the built-in network that labels arrivals H, T or N, on simulations alone.

    python -m tools.train_classifier

It is seeded and takes about five minutes of one core. Run it again after a change to the
hydroacoustic features, the network's inputs or the simulator.
"""

from pathlib import Path

import numpy as np

from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.classifier import LABELS, Weights, fit
from farsound._detect.hydroacoustic.identity import INPUTS, classifier_inputs, labelled
from farsound._detect.hydroacoustic.rules import identify
from tools.training_scenes import examples

TARGET = Path(__file__).parents[1] / "src/farsound/_detect/hydroacoustic/classifier.npz"
SCENES, TEST_SCENES = 600, 60
MEMBERS, UNITS, STIFFNESS = 4, 20, 4.0
JITTER = 0.15
# Explosions are far rarer in the sea than in the scenes, so the odds of H are cut by this factor.
H_RARITY = 4.0
# The detector must not need the network that is being trained.
DETECTOR = Settings.model_validate({"identification": {"method": "rules"}})


def train(inputs, labels, random):
    """Several small networks side by side are one wider network, which averages their scores."""
    members = []
    for _ in range(MEMBERS):
        start = Weights(
            random.normal(0, 0.08, (INPUTS + 1, UNITS)),
            random.normal(0, 0.2, (UNITS + 1, len(LABELS))),
        )
        # Jittered copies keep the network from leaning on details that real records lack.
        copies = np.concatenate([inputs + random.normal(0, JITTER, inputs.shape) for _ in range(3)])
        copies = copies.astype(np.float32)
        members.append(fit(start, copies, np.tile(labels, 3), 3 * STIFFNESS, anchored=False))
    bias = sum(member.output[-1:] for member in members)
    output = np.concatenate([*(member.output[:-1] for member in members), bias]) / MEMBERS
    output[-1, LABELS.index("H")] -= np.log(H_RARITY)
    return Weights(np.hstack([member.hidden for member in members]), output)


def report(tests, weights):
    print("On other scenes. Rows are true labels; columns are called H, T, N by network | rules.")
    for rate_hz, top_hz in ((250, 122), (100, 49), (40, 20)):
        own = [test for test in tests if abs(test[0].top_frequency_hz - top_hz) < 5]
        for truth in LABELS:
            same = [(arrival, bands) for arrival, bands, label in own if label == truth]
            network = [labelled(*pair, Settings(), weights).phase for pair in same]
            rules = [identify(bands, DETECTOR.rules) for _, bands in same]
            counts = [[called.count(label) for label in LABELS] for called in (network, rules)]
            print(f"{rate_hz:4d} Hz  {truth}  {counts[0]} | {counts[1]}")


def main():
    found = [example for seed in range(SCENES) for example in examples(seed, DETECTOR)]
    inputs = np.array([classifier_inputs(arrival, bands) for arrival, bands, _ in found])
    labels = np.array([LABELS.index(label) for _, _, label in found])
    print(f"Training on {dict(zip(LABELS, np.bincount(labels).tolist(), strict=True))}")
    weights = train(inputs, labels, np.random.default_rng(0))
    hidden, output = (layer.astype(np.float32) for layer in weights)
    np.savez_compressed(TARGET, hidden=hidden, output=output)
    seeds = range(SCENES, SCENES + TEST_SCENES)
    report([example for seed in seeds for example in examples(seed, DETECTOR)], weights)


if __name__ == "__main__":
    main()
