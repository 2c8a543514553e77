"""Each lesson's commands run as typed, and print what its page shows."""

import pytest

from manual.lessons import LESSONS, outputs


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda page: page.stem)
def test_a_lesson_shows_real_output(lesson, tmp_path, data):
    followed = list(outputs(lesson, tmp_path, data / "catalogs" / "iside_m2.5_2005_2012.csv"))
    assert followed
    for block, printed in followed:
        assert block[3] == printed, "Run make lessons."
