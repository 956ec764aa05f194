"""`make bench`: each tuned path against its plain form, and two ranks against one. Writes outputs/bench.json."""

import logging
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import torch
from pytorch_lightning import Trainer
from torch.nn import functional as F

from benchmarks import plain, ranks
from benchmarks.timing import hardware, interleaved, settings
from tinnitus_lightning.data.simulate.cohorts import CAPS
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.io.atomic import write_json
from tinnitus_lightning.methods.mecrl import MecrlSettings
from tinnitus_lightning.signal.features import Coherence, scalp_images
from tinnitus_lightning.training.plan import Model

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
BIOSEMI = mne.channels.make_standard_montage("biosemi64").ch_names
Seconds = dict[str, tuple[float, float]]
"""For each key: the plain form's and the tuned form's."""


def mecrl_steps() -> Seconds:
    model = Model.of(settings("model=mecrl"), Builder())
    assert isinstance(model.settings, MecrlSettings)
    layout = Layout(kind="eeg", channels=CAPS[128], sfreq=250, n_times=500)
    x, labels = torch.randn(64, 128, 500, device=DEVICE), torch.arange(64, device=DEVICE) % 2

    reference = plain.Mecrl(model.settings, layout).to(DEVICE)
    bands, schedule = reference.split_bands(x), model.settings.classify
    adam = torch.optim.Adam(reference.parameters(), schedule.lr, weight_decay=schedule.weight_decay)

    def plain_step() -> None:
        adam.zero_grad()
        F.binary_cross_entropy_with_logits(reference(bands), labels.float()).backward()
        adam.step()

    def tuned_step(bfloat16: bool) -> Callable[[], None]:
        method = model.build(layout).to(DEVICE)
        method.trainer = Trainer(barebones=True, devices=1)
        method.begin_phase("classify")
        optimizer = method.configure_optimizers()
        assert isinstance(optimizer, torch.optim.Optimizer)

        def step() -> None:
            optimizer.zero_grad()
            with torch.autocast(DEVICE, torch.bfloat16, enabled=bfloat16):
                loss = method.losses({"windows": {"x": x, "label": labels}})["loss"]
            loss.backward()
            optimizer.step()

        return step

    forms = {"plain": plain_step, "mecrl_step_fp32": tuned_step(False)}
    if torch.cuda.is_bf16_supported() if DEVICE == "cuda" else torch.ops.mkldnn._is_mkldnn_bf16_supported():
        forms["mecrl_step_bf16"] = tuned_step(True)
    seconds = interleaved(forms, rounds=5)
    return {key: (seconds["plain"], value) for key, value in seconds.items() if key != "plain"}


def features() -> Seconds:
    rng = np.random.default_rng(0)
    windows, values = (rng.normal(size=shape).astype(np.float32) for shape in ((128, 64, 256), (384, 64)))
    feature = Builder().build(settings("model=outcome_mlp")["model"]["feature"], Coherence, "feature")
    seconds = interleaved(
        {
            "plain coherence": lambda: plain.coherence(windows, 256, list(feature.bands.values()), 64),
            "coherence": lambda: feature(windows, 256, BIOSEMI),
            "plain scalp_images": lambda: plain.scalp_images(values, BIOSEMI, 32),
            "scalp_images": lambda: scalp_images(values, BIOSEMI, 32),
        },
        rounds=5,
    )
    return {key: (seconds[f"plain {key}"], seconds[key]) for key in ("coherence", "scalp_images")}


def main() -> None:
    logging.getLogger("pytorch_lightning").setLevel(logging.WARNING)
    seconds = mecrl_steps() | features() | {"mecrl_small_two_ranks": ranks.fold_seconds("mecrl_small", rounds=3)}
    ratios = {key: slow / fast for key, (slow, fast) in seconds.items()}
    print(f"{'':28}{'other (s)':>11}{'tuned (s)':>11}{'ratio':>8}")
    for key, (slow, fast) in seconds.items():
        print(f"{key:28}{slow:11.4f}{fast:11.4f}{ratios[key]:7.1f}x")
    write_json(Path("outputs/bench.json"), {"format": 1, "ratios": ratios, "seconds": seconds, "hardware": hardware()})


if __name__ == "__main__":
    main()
