import pytest

from eigenbeat.core.errors import UsageError
from eigenbeat.readers.discovery import find_record
from eigenbeat.settings import Settings
from eigenbeat.studies.separation import CONDITIONS, run_study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    return run_study([], Settings(), scale=0.05)


def test_projection_lifts_the_fetus_above_the_mother(result):
    assert result.metrics["best_lead_db"] < 0
    assert result.metrics["projected_db"] > 10
    assert result.metrics["rank"] == 4


@pytest.mark.parametrize("condition", CONDITIONS)
def test_each_condition_of_the_theorem_is_needed(result, condition):
    rows = result.tables["conditions"].to_pylist()
    errors = [row["direction_error_deg"] for row in rows if row["condition"] == condition]
    assert errors[0] < 1
    assert errors[-1] > 15


def test_iterations_follow_the_formulas(result):
    for row in result.tables["iterations"].to_pylist():
        assert row["power"] == pytest.approx(row["power_by_13"], rel=0.25)
        assert row["chebyshev_ideal"] == pytest.approx(row["chebyshev_by_21"], rel=0.25)


def test_real_records_can_be_the_mother(ecg_data):
    real = run_study([find_record(str(ecg_data / "ludb/1"))], Settings(), scale=0.02)
    assert real.metrics["projected_db"] > 17
    assert "the simulator" not in real.data


def test_records_of_one_lead_are_refused(ecg_data):
    one_lead = Settings.from_options({"read": {"leads": ["MLII"]}})
    with pytest.raises(UsageError, match="two distinct leads"):
        run_study([find_record(str(ecg_data / "mitdb/101"))], one_lead, scale=0.02)
