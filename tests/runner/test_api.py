import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import gsmc_cli
from gsmc_cli.sampler.run import Run
from tests.runner.support import SPEC, results, work_left


def test_every_exported_name_exists_and_no_other():
    assert [getattr(gsmc_cli, name).__name__ for name in dir(gsmc_cli)] == gsmc_cli.__all__
    assert not hasattr(gsmc_cli, "fill_ensemble")


def test_a_path_a_mapping_and_a_spec_give_the_commands_plans(
    command, spec_file, tmp_path, unbroken
):
    for index, spec in enumerate([spec_file, SPEC, gsmc_cli.load_spec(spec_file)]):
        ensemble = getattr(gsmc_cli, command)(spec, output=tmp_path / str(index), run=2)
        assert results(ensemble.path) == {2: unbroken(command)[2]}


def test_any_thread_may_call_it(folder):
    with ThreadPoolExecutor() as pool:
        assert pool.submit(gsmc_cli.sample, SPEC, output=folder).result().runs == [1, 2]


def test_faults_are_raised_together(folder):
    with pytest.raises(gsmc_cli.InputError) as refusal:
        gsmc_cli.sample(SPEC | {"districts": 0, "rho": -1}, output=folder)
    assert len(refusal.value.faults) == 2
    with pytest.raises(gsmc_cli.InputError, match="threads must be at least 1"):
        gsmc_cli.sample(SPEC, output=folder, threads=0)


def test_ctrl_c_saves_the_run_and_is_then_a_keyboard_interrupt(folder, monkeypatch, unbroken):
    advance = Run.advance

    def interrupted(run, poll):
        if run.taken == 2:
            signal.raise_signal(signal.SIGINT)
            while True:
                poll(0.5)
        return advance(run, poll)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Run, "advance", interrupted)
            with pytest.raises(KeyboardInterrupt):
                gsmc_cli.sample(SPEC, output=folder)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert "checkpoint.npz" in work_left(folder)
    assert results(gsmc_cli.sample(SPEC, output=folder).path) == unbroken("sample")
