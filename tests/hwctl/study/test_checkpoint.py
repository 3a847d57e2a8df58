import pytest

from hwctl.study.monte_carlo import Study, run_study
from sim.physics.antenna import Antenna


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: b"",
        lambda saved: b"null",
        lambda saved: bytes(len(saved)),
        lambda saved: saved[:-9],
        lambda saved: saved.replace(b"e-", b"e+"),
    ],
)
def test_a_damaged_checkpoint_is_worked_out_again(damage):
    study = Study(Antenna.fixed(), sizes=((1, 1),))
    whole = run_study(study, 7, jobs=1)

    def stop_after_a_save(done):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study, 7, jobs=1, report=stop_after_a_save)
    study.checkpoint.write_bytes(damage(study.checkpoint.read_bytes()))
    assert run_study(study, 7, jobs=1) == whole
