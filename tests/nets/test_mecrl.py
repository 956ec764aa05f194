import math

import pytest
import torch
from torch.nn import functional as F

from benchmarks import plain
from tests.helpers import SITES, config
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.nets.contrastive import band_loss, class_loss, subject_loss
from tinnitus_lightning.nets.conv import blocked_conv, dft_conv, library_conv
from tinnitus_lightning.training.plan import Model


def mecrl(*overrides):
    torch.manual_seed(0)
    layout = Layout(kind="eeg", channels=SITES, sfreq=250, n_times=500)
    return Model.of(config("model=mecrl", *overrides), Builder()).build(layout)


def test_the_papers_model_has_the_stated_size():
    assert sum(weight.numel() for weight in mecrl().parameters()) == pytest.approx(42e6, rel=0.02)


@pytest.mark.parametrize("convolve", [dft_conv, blocked_conv, library_conv])
@pytest.mark.parametrize(
    ("n_times", "length", "stride"), [(125, 32, 1), (63, 32, 2), (32, 32, 1), (8, 32, 2), (50, 9, 2)]
)
def test_convolutions_and_their_gradients_equal_conv1d(convolve, n_times, length, stride):
    torch.manual_seed(0)
    x, weight = (
        torch.randn(*shape, dtype=torch.float64, requires_grad=True) for shape in ((n_times, 3, 4), (5, 4, length))
    )
    expected = F.conv1d(F.pad(x.permute(1, 2, 0), (length // 2, (length - 1) // 2)), weight, stride=stride).permute(
        2, 0, 1
    )
    result = convolve(x, weight, stride)
    torch.testing.assert_close(result, expected)
    torch.testing.assert_close(*(torch.autograd.grad(y.square().sum(), (x, weight)) for y in (result, expected)))


def test_the_tuned_model_shares_checkpoints_outputs_and_gradients_with_the_plain_one():
    tuned = mecrl("model.encoder.blocks=1", "model.pretrain.tasks=[]", "model.encoder.widths=[16,32,64]")
    reference = plain.Mecrl(tuned.settings, tuned.layout)
    reference.load_state_dict(tuned.state_dict())
    tuned.load_state_dict(reference.state_dict())
    x, labels = 20 * torch.randn(4, 19, 500), torch.tensor([0.0, 1, 0, 1])
    outputs = [tuned(x), reference(reference.split_bands(x))]
    torch.testing.assert_close(*outputs, atol=1e-4, rtol=1e-4)
    for logits in outputs:
        F.binary_cross_entropy_with_logits(logits, labels).backward()
    gradients = [{name: weight.grad for name, weight in model.named_parameters()} for model in (tuned, reference)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_bands_are_z_scored_in_float32_and_a_flat_electrode_stays_zero():
    spatial = mecrl("model.encoder.n_filters=null", "model.encoder.widths=[4]").encoder.spatial
    x = torch.randn(2, 19, 500) * torch.logspace(-5, 3, 19)[:, None]
    x[:, 3] = 4000
    with torch.autocast("cpu"):
        bands = torch.stack(spatial(x))
    assert bands.dtype == torch.float32
    assert not bands[..., 3].any()
    torch.testing.assert_close(bands[..., 4:].std(dim=1, correction=0), torch.ones(8, 2, 15), atol=1e-4, rtol=0)


def test_the_model_makes_no_tensor_on_a_fixed_device():
    model = mecrl("model.encoder.widths=[32]", "model.encoder.blocks=1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch, "autocast", lambda *args, **kwargs: torch.no_grad())  # the meta device has none
        shapes = {"a": (4,), "b": (2, 2), "c": (2, 2)}
        batch = {
            k: {"x": torch.empty(*s, 19, 500, device="meta"), "label": torch.empty(s, device="meta")}
            for k, s in shapes.items()
        }
        assert model.to("meta").losses(batch)["loss"].device.type == "meta"


def test_the_losses_have_their_closed_form_values():
    axes = torch.eye(8)
    # Positives are parallel and negatives orthogonal, so each loss is log(negatives) - log(positives) - 1 / t.
    labels = torch.tensor([0, 0, 0, 1, 1, 1])
    assert class_loss(3 * axes[labels], labels, 0.1).item() == pytest.approx(math.log(3) - 10)
    assert subject_loss(axes[:4, None].expand(4, 2, 8), 0.07).item() == pytest.approx(math.log(6) - 1 / 0.07)
    z = axes[None, :3, None].expand(2, 3, 5, 8)
    assert band_loss(z, 0.04).item() == pytest.approx(5 / 4 * (math.log(2) - math.log(4) - 25))


def test_pre_training_minimises_the_sum_of_its_three_losses_and_the_l1_penalty():
    model = mecrl("model.encoder.widths=[4]", "model.encoder.blocks=1").eval()
    model.begin_phase("pretrain")
    # An untrained encoder gives all windows nearly one embedding, on which a temperature has no effect.
    model.encoder.forward = lambda x: (9 * x[:, :4, 0], 9 * x[:, :8, :4])
    torch.manual_seed(0)
    labels = {"a": torch.tensor([0, 0, 1, 1]), "b": torch.zeros(3, 2), "c": torch.zeros(2, 2)}
    batch = {task: {"x": torch.randn(*label.shape, 19, 500), "label": label} for task, label in labels.items()}

    def projected(task, part):
        features = model.encoder(batch[task]["x"].flatten(0, -3))[part]
        return model.projectors[task](features.flatten(0, -2))

    expected = {
        "task_a": class_loss(projected("a", 0), labels["a"], 0.1),
        "task_b": subject_loss(projected("b", 0).view(3, 2, -1), 0.07),
        "task_c": band_loss(projected("c", 1).view(2, 2, 8, -1), 0.04),
        "l1": 1e-3 * model.encoder.spatial.weight.abs().sum(),
    }
    torch.testing.assert_close(model.losses(batch), expected | {"loss": sum(expected.values())}, atol=1e-4, rtol=1e-4)


def test_tasks_a_and_b_equal_the_papers_sums_written_out():
    torch.manual_seed(0)
    z = torch.randn(6, 5)

    def written_out(groups):
        def term(i, j):
            return torch.exp(F.cosine_similarity(z[i], z[j], dim=0) / 0.5)

        losses = []
        for i, group in enumerate(groups):
            positives = [term(i, j) for j, other in enumerate(groups) if other == group and j != i]
            negatives = [term(i, j) for j, other in enumerate(groups) if other != group]
            losses.append(-torch.log(sum(positives) / len(positives) / sum(negatives)))
        return sum(losses) / len(losses)

    torch.testing.assert_close(class_loss(z, torch.tensor([0, 0, 0, 1, 1, 1]), 0.5), written_out([0, 0, 0, 1, 1, 1]))
    torch.testing.assert_close(subject_loss(z.view(3, 2, 5), 0.5), written_out([0, 0, 1, 1, 2, 2]))


def test_task_c_equals_the_papers_sum_written_out():
    torch.manual_seed(0)
    z = torch.randn(1, 3, 4, 6)

    def term(a, b):
        return torch.exp(F.cosine_similarity(a, b, dim=0) / 0.5)

    total = sum(
        -torch.log(
            sum(term(z[0, j, i], z[0, j, b]) for b in range(4) if b != i)
            / sum(term(z[0, j, i], z[0, k, i]) for k in range(3) if k != j)
        )
        for j in range(3)
        for i in range(4)
    )
    assert band_loss(z, 0.5).item() == pytest.approx(total.item() / 3 / 3, rel=1e-5)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_an_all_zero_embedding_in_half_precision_gives_a_finite_loss(dtype):
    z = torch.randn(4, 2, 3, 8).to(dtype)
    z[0] = 0
    z.requires_grad_()
    with torch.autocast("cpu", dtype):
        loss = (
            band_loss(z, 0.04)
            + subject_loss(z[:, :, 0], 0.07)
            + class_loss(z[:, 0, 0], torch.tensor([0, 0, 1, 1]), 0.1)
        )
    loss.backward()
    assert loss.dtype == torch.float32
    assert loss.isfinite() and z.grad.isfinite().all()
