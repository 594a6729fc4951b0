import os
import subprocess
import sys

import esurge_py
from esurge_py.analysis.table import Table
from esurge_py.reports.terminal import in_words


def test_names_take_the_place_of_their_indices():
    table = Table.from_rows(("group", "t1", "t2", "group_name"), [(2, "a", "b", "M")])
    assert in_words(table, ["2012", "2013"]).records() == [{"group": "M", "2012": "a", "2013": "b"}]


def test_an_average_says_which_years_and_sexes_it_is_of(tmp_path):
    counts = {"111": 16, "110": 24, "101": 4, "100": 56, "011": 40, "010": 60}
    rows = [f"{','.join(history)},{count},{sex}" for history, count in counts.items() for sex in "FM"]
    (tmp_path / "data.csv").write_text("\n".join(["2011,2012,2013,count,sex", *rows]), encoding="utf-8")
    esurge_py.new(tmp_path, data=tmp_path / "data.csv", set="data.group_by = sex")
    (tmp_path / "list.csv").write_text("model,phi\none,i\nodd,g(1).t(1)+others", encoding="utf-8")
    esurge_py.fit(tmp_path, models=tmp_path / "list.csv", starts=1)
    averages = esurge_py.average(tmp_path, "phi")
    assert averages["averages"]["applies_to"] == ["2011–12, sex F", "2012–13, sex F; 2011–2013, sex M"]
    assert repr(averages).splitlines()[1].split()[:4] == ["step", "cells", "applies_to", "estimate"]


def test_a_legacy_console_gets_plain_signs(tmp_path):
    (tmp_path / "data.csv").write_text("2011,2012,2013,count,site\n1,1,0,5,Łeba\n1,0,1,5,Hel", encoding="utf-8")
    esurge_py.new(tmp_path, data=tmp_path / "data.csv", set="data.group_by = site")
    command = [sys.executable, "-m", "esurge_py", "check", tmp_path]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp850"}, check=True)
    assert b"2011-12, both groups" in done.stdout and b"\\u0141eba" in done.stdout
