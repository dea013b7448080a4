"""The parts of the benchmarks that their quick mode does not reach on a CPU."""

import pytest
from helpers import ROOT

from htaac_gpu.backends.routing import open_backend


def test_two_files_are_compared_row_by_row():
    from bench.results import compared

    def saved(*rows):
        return {"machine": {"CPU": "one"}, "tables": {"times": list(rows)}}

    before = saved({"Graph": "a", "s": 2.0}, {"Graph": "b", "s": 1.0})
    after = saved({"Graph": "b", "s": 1.0}, {"Graph": "a", "s": 3.0}, {"Graph": "c", "s": 5.0})
    assert "| b | 1.0 |\n| a | 2.0 -> 3.0 (+50.0%) |\n| c | 5.0 |" in compared(before, after)


def test_the_batched_timing_fills_a_launch_and_releases_the_device(gpu, monkeypatch):
    from bench.context import plan_of, torus
    from bench.suites import epoch

    monkeypatch.setattr(epoch, "BATCH", 4)
    monkeypatch.setattr("htaac_gpu.backends.gpu.gather.PATIENCE_SECONDS", 5)
    epoch.batched_seconds(open_backend("cuda"), plan_of(torus(16)), 1)
    assert {launch.runs for launch in gpu.launched} == {4}
    assert gpu.bytes_in_use() == 0


def test_every_published_table_has_its_method_and_its_machine():
    from bench import results

    saved = results.load(ROOT / "bench" / "results.json")
    assert set(saved["machines"]) == set(saved["tables"])
    for name, machine in saved["machines"].items():
        shown = results.as_markdown(saved, [name])
        assert "From the suite" in shown and machine["CPU"] in shown


def test_no_mean_is_rounded_past_its_worst_value():
    from bench import results

    assert results.rounded_mean([41_684_814] * 5) == 41_684_814


@pytest.mark.parametrize("shortfalls", [(-0.07, 0.5), (0, 0), (0.2, 9), (-0.1, -0.05)])
def test_no_point_falls_outside_its_plot(shortfalls):
    from bench import plots

    rows = [{"Instance": "a", "Solver": "b", "s": 1, "Shortfall": each} for each in shortfalls]
    low, high = plots._race(rows, ["b"]).axes[0].get_ylim()
    assert low <= min(shortfalls) and max(shortfalls) < high
