import numpy as np
import pytest

from tests.helpers import config, index_of
from tinnitus_lightning.data.samplers import Balanced, SamplerA, SamplerB, SamplerC
from tinnitus_lightning.data.splits import Split, as_table
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.instantiate import Builder

INDEX = index_of([20, 30])


def split(*overrides, index=INDEX, validation="required"):
    folds = Builder().build(config("data=cohort", *overrides)["split"], Split, "split").make(index, validation)
    return as_table(folds, index).merge(index[["subject", "label"]].drop_duplicates())


def sizes(table, role):
    return table[table["role"] == role].groupby(["repeat", "fold"])["label"].agg(["size", "sum"]).to_numpy().tolist()


def test_k_folds_are_stratified_and_hold_everyone_out_once():
    table = split("split.repeats=2")
    assert sizes(table, "test") == [[10, 6]] * 10
    assert sizes(table, "val") == [[6, 4]] * 10
    assert (table.groupby(["repeat", "fold", "subject"]).size() == 1).all()
    assert (table[table["role"] == "test"].groupby(["repeat", "subject"]).size() == 1).all()


def test_hold_outs_are_stratified_and_differ():
    table = split("split=holdout", "split.repeats=3")
    assert sizes(table, "test") == [[5, 3]] * 3
    assert table[table["role"] == "test"]["subject"].nunique() > 5


def test_only_the_splits_own_seed_moves_anyone():
    def roles(*args, **options):
        return set(split(*args, **options).itertuples(index=False))

    assert roles() == roles("seed=5") == roles(index=INDEX[::-1].reset_index(drop=True)) != roles("split.seed=1")


def test_a_small_cohort_gets_fewer_folds_and_no_optional_validation():
    table = split(index=index_of([4, 4]), validation="optional")
    assert sizes(table, "test") == [[2, 1]] * 4
    assert "val" not in set(table["role"])


@pytest.mark.parametrize("overrides", [["split.folds=5"], ["split=holdout"]])
def test_too_few_subjects_are_refused(overrides):
    with pytest.raises(UserError, match="Too few subjects"):
        split(*overrides, index=index_of([4, 9]))


def test_the_leaky_split_puts_subjects_on_both_sides():
    assert split("split=windows", validation="unused").groupby("subject")["role"].nunique().max() == 2


def test_a_runs_splits_can_be_used_again(tmp_path):
    table = split("split.repeats=2")
    table.to_csv(tmp_path / "splits.csv", index=False, sep=";")
    assert split("split=file", f"split.path={tmp_path}/splits.csv", "split.seed=9").equals(table)
    assert set(split("split=file", f"split.path={tmp_path}/splits.csv", "split.repeats=1")["repeat"]) == {0}


@pytest.mark.parametrize(
    ("header", "extra", "cause"),
    [
        ("subject,repeat,fold", "s00,0,1", "s00 in two folds"),
        ("subject,repeat,fold", "s00,1,0", "no fold in repeat 1"),
        ("subject,repeat,fold", "s00,0,x", "not a number"),
        ("subject,repeat,fold,role", "s00,0,0,train", "s00 on two sides"),
    ],
)
def test_a_faulty_fold_table_is_refused(tmp_path, header, extra, cause):
    rows = [f"s{i:02},0,{i % 2}" + ",test" * header.endswith("role") for i in range(50)]
    (tmp_path / "f.csv").write_text("\n".join([header, *rows, extra]))
    with pytest.raises(UserError, match=cause):
        split("split=file", f"split.path={tmp_path}/f.csv")


def draws(sampler):
    rng = np.random.default_rng(0)
    batches = [sampler.draw(rng) for _ in range(30)]
    np.testing.assert_array_equal(batches[0], sampler.draw(np.random.default_rng(0)))
    assert not np.array_equal(batches[0], batches[1])
    return [(batch, INDEX["subject"].to_numpy()[batch], INDEX["label"].to_numpy()[batch]) for batch in batches]


def test_sampler_a_balances_the_classes_and_repeats_no_subject():
    for _, subjects, labels in draws(SamplerA(INDEX, 64)):
        assert (len(set(subjects)), len(subjects), labels.sum()) == (40, 40, 20)


@pytest.mark.parametrize(("sampler", "shape"), [(SamplerB(INDEX, 8), (8, 2)), (SamplerC(INDEX, 3, 4), (3, 4))])
def test_samplers_b_and_c_give_rows_of_different_windows_of_one_subject(sampler, shape):
    for positions, subjects, _ in draws(sampler):
        assert positions.shape == shape
        assert len(np.unique(positions)) == positions.size
        assert (subjects == subjects[:, :1]).all()
        assert len(set(subjects[:, 0])) == shape[0]


def test_a_long_recording_is_drawn_no_more_often():
    index = INDEX.iloc[np.r_[np.zeros(1000, int), np.arange(len(INDEX))]].reset_index(drop=True)
    drawn = index.iloc[Balanced(index, 4000).draw(np.random.default_rng(0))]
    assert drawn["label"].mean() == 0.5
    assert (drawn["subject"] == "s00").mean() == pytest.approx(1 / 40, abs=0.01)


@pytest.mark.parametrize("make", [lambda i: SamplerA(i, 8), lambda i: SamplerB(i, 8), lambda i: SamplerC(i, 2, 4)])
def test_a_sampler_refuses_what_it_cannot_guarantee(make):
    with pytest.raises(UserError, match="task"):
        make(index_of([1, 5], windows=1))


@pytest.mark.parametrize(
    ("cell", "cause"), [("", "needs a cohort for s00"), ("bern", "look like one"), ("Graz", "in two")]
)
def test_a_slip_in_the_cohort_column_makes_no_site(cell, cause):
    index = INDEX.assign(cohort=np.where(INDEX.index // 6 % 2, "Graz", "Bern"))
    assert len(sizes(split("split=cohorts", index=index), "test")) == 2
    index.loc[0, "cohort"] = cell
    with pytest.raises(UserError, match=cause):
        split("split=cohorts", index=index)


def test_a_fold_table_that_holds_nobody_out_is_refused(tmp_path):
    split().replace("test", "val").to_csv(tmp_path / "splits.csv", index=False)
    with pytest.raises(UserError, match="nobody the role test"):
        split("split=file", f"split.path={tmp_path}/splits.csv")
