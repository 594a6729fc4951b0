"""Write simulated animals in a generated layout, and read them back."""

import csv
import io
import random
from collections import Counter

import openpyxl
import pytest

WORDS = ["Fågel", "anilla", "Stück", "кольцо", "個体", "lieu dit", "Poids (g)", "opmerking", "rok", "sesso"]
OCCASIONS = ["y{year}", "{year}", "T{k}", "{k}e visite", "Año {year}", "{year}-06-01"]
DATES = ["{y}-{m:02}-{d:02}", "{d}/{m}/{y}", "{m}/{d}/{y} 07:30", "{d:02}.{m:02}.{y}", "{d} mai {y}"]
SEXES = ("female", "male")


def simulate(rng, occasions, states):
    animals = []
    for _ in range(rng.randint(60, 120)):
        first = rng.randrange(occasions)
        seen = [k == first or (k > first and rng.random() < 0.5) for k in range(occasions)]
        animals.append(("".join(str(rng.randint(1, states) * s) for s in seen), rng.choice(SEXES)))
    return animals


def lay_out(rng, animals, states):
    """The header or None, the rows, and the keys of [data] that a user would give."""
    kind, (ring, other, third, sex, fifth) = rng.choice(["wide", "summary", "long", "bare"]), rng.sample(WORDS, 5)
    ring, options, occasions = rng.choice([ring, "ring"]), {"group_by": (sex,)}, len(animals[0][0])
    tag = rng.choice(["R{}", "{}", "AB-{}"]).format
    if kind == "long":
        spelling = rng.choice(["{y}", *DATES])
        options |= {"period": "year"} if spelling != "{y}" else {}
        header = [ring, rng.choice([other, "date" if "period" in options else "year"]), sex, third, fifth]
        rows = [
            [tag(5300 + n), spelling.format(y=2011 + k, m=5, d=rng.randint(1, 28)), s, f"{rng.uniform(9, 30):.1f}", c]
            for n, (history, s) in enumerate(animals)
            for k, c in enumerate(history)
            if c != "0"
        ]
        columns = rng.sample(range(4 + (states > 1)), 4 + (states > 1))
        return [header[c] for c in columns], [[row[c] for c in columns] for row in rng.sample(rows, len(rows))], options
    packed, pattern = rng.random() < 0.4, rng.choice(OCCASIONS)
    spell = (lambda history: [history]) if packed else list
    names = (
        [rng.choice(["ch", fifth])] if packed else [pattern.format(year=2011 + k, k=k + 1) for k in range(occasions)]
    )
    if kind == "summary":
        records = [[spell(history), [s], [str(n)]] for (history, s), n in Counter(animals).items()]
        header, options = [names, [sex], [other]], options | ({"count": other} if occasions * states > 4 else {})
    else:
        records = [[[tag(5300 + n)], spell(h), [s], [f"{rng.uniform(9, 30):.1f}"]] for n, (h, s) in enumerate(animals)]
        header = [[ring], names, [sex], [third]]
    blocks = rng.choice([[0, 1, 2], [1, 2]]) if kind == "bare" else rng.sample(range(len(header)), len(header))
    joined = [[cell for block in blocks for cell in record[block]] for record in (header, *records)]
    return None if kind == "bare" else joined[0], joined[1:], options


def save(rng, header, rows):
    if header:
        if rng.random() < 0.3:
            header, rows = [*header, "", ""], [[*row, "", rng.choice(["", "check this", "0110 1;"])] for row in rows]
        rows = [["Field data"], []] * (rng.random() < 0.3) + [header, *rows]
    if rng.random() < 0.2:
        rows = [["", *row] for row in rows]
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([int(cell) if cell.isdigit() and str(int(cell)) == cell else cell for cell in row])
        book.save(content := io.BytesIO())
        return content.getvalue()
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=rng.choice(",;\t"), quoting=quoting).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def generate(seed):
    rng = random.Random(seed)
    states = rng.choice([1, 1, 3])
    truth = simulate(rng, rng.randint(4, 7), states)
    header, rows, options = lay_out(rng, truth, states)
    return save(rng, header, rows), options | {"events": states + 1}, Counter(map(" ".join, truth))


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_a_table_reads_back_in_any_layout(read, animals, first):
    for seed in range(first, first + 50):
        content, options, expected = generate(seed)
        histories = read(content, **options)
        assert animals(histories) == expected, seed
        shown = [column for line in histories.reading for column in line.columns]
        assert len(shown) == len(set(shown)), seed
