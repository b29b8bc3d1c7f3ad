"""Cohort tables as reports lay them out."""

import numpy as np
import pandas as pd
import pytest

import ordinal_pp as opp

# By period, age and answer.
COUNTS = [[[30, 20], [10, 30]], [[15, 5], [40, 40]]]
WIDE = "year,age,yes,no\n1990,20-29,30,20\n1990,30-39,10,30\n2000,20-29,15,5\n2000,30-39,40,40\n"
LAYOUTS = {
    "answers across": WIDE,
    "merged years and totals": "Table 1\nSurvey,Group,yes,no,Total\n1990,20-29,30,20,50\n,30-39,10,30,40\n"
    ",Total,40,50,90\n2000 (1),20-29,15,5,20\n,30-39,40,40,80\n,Total,55,45,100\nSource: a survey\n",
    "one count a row": "age,year,answer,count\n20-29,1990,yes,30\n20-29,1990,no,20\n30-39,1990,yes,10\n"
    "30-39,1990,no,30\n20-29,2000,yes,15\n20-29,2000,no,5\n30-39,2000,yes,40\n30-39,2000,no,40\n",
    "years across, answers in blocks": "yes\nAge,1990,2000\n20-29,30,15\n30-39,10,40\n\n"
    "no\nAge,1990,2000\n20-29,20,5\n30-39,30,40\n",
    "years over answers": "Age,1990,,2000,\n,yes,no,yes,no\n"
    "20-29,30,20,15,5\n30-39,10,30,40,40\nAll ages,40,50,55,45\n",
    "ages across": "year,answer,20-29,30-39,Total\n"
    "1990,yes,30,10,40\n,no,20,30,50\n2000,yes,15,40,55\n,no,5,40,45\n",
    "years in blocks": "age,yes,no\n1990,,\n20-29,30,20\n30-39,10,30\n2000,,\n20-29,15,5\n30-39,40,40\n",
    "percentages": "year,age,yes,no,N\n1990,20-29,60%,40%,50\n1990,30-39,25%,75%,40\n"
    "2000,20-29,75%,25%,20\n2000,30-39,50%,50%,80\n",
    "japanese": "調査年,年齢,yes,no,計\n1990年,20～29歳,30,20,50\n,30～39歳,10,30,40\n"
    "2000年,20～29歳,15,5,20\n,30～39歳,40,40,80\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return opp.read_cohort_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_counts(read, name):
    table = read(LAYOUTS[name])
    assert (table.periods, table.answers) == ([1990, 2000], ["yes", "no"])
    np.testing.assert_allclose(table.counts, COUNTS)


@pytest.mark.parametrize("label", ["N", "All"])
def test_an_answer_named_like_a_total_is_kept(read, label):
    assert read(WIDE.replace("no", label)).answers == ["yes", label]


def test_several_groups_need_a_choice(read):
    header, *rows = WIDE.splitlines()
    text = "\n".join([f"sex,{header}", *(f"{sex},{row}" for sex in ("Total", "men") for row in rows)])
    with pytest.raises(opp.DataError, match=r"where=\{'sex': 'Total'\}"):
        read(text)
    np.testing.assert_array_equal(read(text, where={"sex": "Total"}).counts, COUNTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE + "2000,30-39,1,1\n", "more than one figure"),
        (WIDE.replace("15,5", "15,"), "2000, age 20-29"),
        (WIDE.replace("15,5", "about 15,5"), "'about 15'"),
        ("a,b\nx,1\ny,2\n", "age= and period="),
        ("year,age,yes,no\n1990,20,60.5,39.5\n1990,21,25,75\n1991,20,75,25\n1991,21,50,50\n", "n="),
    ],
    ids=["twice", "blank", "text", "no table", "shares"],
)
def test_refusals(read, text, message):
    with pytest.raises(opp.DataError, match=message):
        read(text)


@pytest.mark.published
def test_the_standard_table_equals_from_counts(reference):
    path = reference / "cohort/gss_conclerg_standard_table.csv"
    table, data = opp.read_cohort_table(path, where={"sex": "female"}), pd.read_csv(path)
    by_hand = opp.CohortTable.from_counts(
        data[data["sex"] == "female"], age="age_group", period="year", answers=list(data.columns[3:])
    )
    assert table.counts.identical(by_hand.counts)
