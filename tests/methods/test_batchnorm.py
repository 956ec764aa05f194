"""Whatever is validated, chosen or scored has BatchNorm statistics that fit its weights."""

import numpy as np
import pytest
import torch
from torch import nn

from tests.helpers import metrics, train
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.nets.batchnorm import measuring, trained_norms
from tinnitus_lightning.nets.mecrl import Encoder


def test_statistics_become_the_mean_over_batches_without_dropout():
    network = nn.Sequential(nn.Dropout(0.5), norm := nn.BatchNorm1d(3))
    norm.running_var.fill_(torch.inf)
    batches = 5 + 2 * torch.randn(4, 50, 3)
    with measuring(network, trained_norms(network)):
        for batch in batches:
            network(batch)
    torch.testing.assert_close(norm.running_mean, batches.mean(dim=(0, 1)))
    torch.testing.assert_close(norm.running_var, batches.var(dim=1).mean(dim=0))
    assert norm.momentum == 0.1 and network[0].training


def test_frozen_and_unused_layers_keep_their_statistics():
    network = nn.ModuleList([nn.BatchNorm1d(2).eval(), nn.BatchNorm1d(2)])
    for norm in network:
        norm.running_mean.fill_(7)
    with measuring(network, trained_norms(network)):
        network[0](torch.randn(9, 2))
    assert [norm.running_mean.tolist() for norm in network] == [[7, 7], [7, 7]]


class Lagging(nn.Module):
    """Its moving average would never catch up with its features."""

    def __init__(self, n_chans):
        super().__init__()
        self.layers = nn.Sequential(nn.BatchNorm1d(n_chans, momentum=1e-6), nn.Linear(n_chans, 1))

    def forward(self, x):
        return self.layers(30 + x.std(dim=2).log())


@pytest.mark.slow
@pytest.mark.parametrize("validation", ["model.train.patience=3", "split.val=0"])
def test_a_network_whose_averages_lag_is_validated_and_scored_as_it_trained(cohort, tmp_path, validation):
    settings = ["model=custom", f"model.net._target_={__name__}.Lagging", "model.train.lr=0.05", validation]
    data = ["data=cohort", f"data.root={cohort}", "split.folds=4", "split.val=0.3", "split.only=[0]"]
    run = train(tmp_path, *data, *settings, "trainer.max_epochs=2", "trainer.limit_train_batches=15")
    assert metrics(run)["subject"]["balanced_accuracy"] >= 0.75
    assert np.max(read_written(run / "repeat0-fold0" / "curves.csv").get("val_loss", 0)) < 0.7


def test_converting_to_sync_batchnorm_keeps_the_network():
    encoder = Encoder([(4, 8), (8, 13)], 128, 5, 256, n_filters=3, widths=[4], blocks=1, length=5, pool=4).eval()
    x = torch.randn(6, 5, 256)
    before = encoder(x)
    converted = nn.SyncBatchNorm.convert_sync_batchnorm(encoder)
    assert isinstance(converted.temporal[0].norm, nn.SyncBatchNorm)
    torch.testing.assert_close(converted(x), before)
