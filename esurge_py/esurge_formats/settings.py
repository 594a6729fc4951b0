"""What E-SURGE asks for in its dialogs, and keeps in no input file. This format is ours, in the report's words."""

from pathlib import Path

from esurge_py.esurge_formats.codes import CONDITIONALITY, CONDITIONINGS, LINKS
from esurge_py.esurge_formats.lines import Lines, one_line, text_of
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.esurge_formats.statements import labelled_values, read_settings, statements

SUFFIX = "-settings.txt"


def read(path: Path, record: ModelRecord) -> None:
    """Into the record of the `.def` file that they belong to."""
    lines = Lines(path, "Export the model again.").rest()
    read_settings(record, statements(lines), needs_deviance=False)
    record.extras = labelled_values(lines)


def write(record: ModelRecord) -> str:
    lines = [record.version, "Enter these settings in E-SURGE.", "", f"Model Name : {one_line(record.name)}"]
    lines += [f"Data File : {record.data_file}"] * bool(record.data_file)
    lines += [f"Number of {what} : {size}" for what, size in record.sizes.items()]
    lines += [f"{label} : {value.text}" for label, value in record.extras]
    lines += [
        f"Link function : {LINKS[record.link]}",
        f"{CONDITIONALITY} {CONDITIONINGS.index(record.conditioning)}",
        f"c hat : {record.c_hat!r}",
        f"Order for the Gauss-Hermite interpolation (0 for any) : {record.quadrature}",
    ]
    if record.deviance is not None:
        lines += ["", "At the values in the IVFV file, E-SURGE should give:", f"dev(PI,PHI,B) = {record.deviance:.6f}"]
    return text_of(lines)
