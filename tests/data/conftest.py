from collections import Counter

import pytest

from esurge_py.data.options import DataOptions
from esurge_py.data.read import read_histories


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a data file; other keywords are the keys of [data]."""

    def read(content, *, events=None, codes=None, keep_unseen=False, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_histories(path, DataOptions(**options), events=events, codes=codes, keep_unseen=keep_unseen)

    return read


@pytest.fixture(scope="session")
def animals():
    """Histories as {"1.02 group removed": count}."""

    def animals(histories):
        found = Counter()
        for events, group, count, removed in zip(
            histories.events.tolist(), histories.groups, histories.counts, histories.removed, strict=True
        ):
            word = ("" if len(histories.codes) <= 10 else " ").join(map(str, events)).replace("-1", ".")
            name = f" {histories.group_names[group]}" if len(histories.group_names) > 1 else ""
            found[word + name + " removed" * bool(removed)] += int(count)
        return dict(found)

    return animals
