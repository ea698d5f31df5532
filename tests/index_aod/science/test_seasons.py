from collections import Counter as Tally

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerozarr.index_aod.science import seasons


def histograms(months):
    total = {}
    for month, values in months:
        counter = seasons.Counter(month, 7)
        counter.add(np.full(len(values), 7), np.array(values))
        seasons.add_histograms(total, counter.histograms())
    return total


def test_equation_4_worked_by_hand():
    january, july = [0.55] * 100 + [1.25] * 50, [1.25] * 150 + [2.05] * 25
    counted = histograms([(0, january), (6, july)])

    # January's bins have the ranks 2 and 1, July's too, and the year's 2, 3 and 1.
    of_january = (2 * 100 * 0.55 + 50 * 1.25) / 250  # 0.69
    of_july = (2 * 150 * 1.25 + 25 * 2.05) / 325  # 1.3115
    of_year = (2 * 100 * 0.55 + 3 * 200 * 1.25 + 25 * 2.05) / 825  # 1.1045
    terms = seasons.seasonal_terms(counted, {7: "mean"})[7]
    assert terms[[0, 6]] == pytest.approx([of_january - of_year, of_july - of_year], abs=5e-5)
    assert 0.55 - terms[0] == pytest.approx(0.9645)
    assert np.isnan(np.delete(terms, [0, 6])).all()

    # Repeated by their bins' counts, January has 10,000 of 0.55 and 2,500 of 1.25. The year has
    # 10,000 of 0.55, 40,000 of 1.25 and 625 of 2.05.
    assert seasons.seasonal_terms(counted, {7: "median"})[7, [0, 6]].tolist() == [-0.7, 0]


@given(st.lists(st.integers(500, 1300), min_size=1, max_size=60))
def test_the_averages_are_those_of_the_papers_words(thousandths):
    values, bins = np.array(thousandths) / 1000, Tally(value // 100 for value in thousandths)
    sizes = [bins[value // 100] for value in thousandths]
    order = sorted(bins.values())
    ranks = [np.mean([n for n, size in enumerate(order, 1) if size == own]) for own in sizes]
    counts = histograms([(0, values[::2]), (0, values[1::2])])[7, 0]

    assert seasons.weighted_mean(counts) == pytest.approx(np.average(values, weights=ranks))
    assert seasons.weighted_median(counts) == pytest.approx(np.median(values.repeat(sizes)))


def test_a_thin_month_has_no_term_and_a_part_of_the_year_no_seasons():
    terms = seasons.seasonal_terms(histograms([(0, [1.0] * 99), (1, [2.0] * 100)]), {7: "mean"})
    assert np.isnan(terms[7, :2]).tolist() == [True, False]
    assert seasons.cover_the_year(range(344))
    assert not seasons.cover_the_year(range(343))
