"""Make the files of one fitted model, in memory, since a worker may have no disk."""

from typing import NamedTuple

import msgspec

from esurge_py.data.options import DataOptions
from esurge_py.errors import EsurgeError
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.reports.json_document import model_record
from esurge_py.reports.saved import Origin, encode_saved
from esurge_py.runs.tasks import attempt
from esurge_py.version import __version__


class ModelFiles(NamedTuple):
    fit: Fit
    version: str  # that fitted it
    record: bytes  # its entry in the JSON that `fit` prints
    result: bytes  # its JSON file
    reports: dict[str, bytes]  # by file name
    warnings: tuple[str, ...]
    error: EsurgeError | None  # why there are no reports


class FileMaker(NamedTuple):
    """What is needed, beside the fit, to make a model's files."""

    stem: str
    origin: Origin
    data_file: str | None
    data_options: DataOptions
    codes: tuple[str, ...]
    xls: bool

    def files(self, fit: Fit, version: str = __version__) -> ModelFiles:
        inference = Inference(fit)
        record = msgspec.json.encode(model_record(inference))
        result, made = encode_saved(fit, record, self.origin, version), attempt(self._reports, inference)
        if isinstance(made, EsurgeError):
            return ModelFiles(fit, version, record, result, {}, (), made)
        return ModelFiles(fit, version, record, result, *made, None)

    def _reports(self, inference: Inference) -> tuple[dict[str, bytes], tuple[str, ...]]:
        from esurge_py.reports.out import out_report
        from esurge_py.reports.workbook import workbook_files, xls_file

        data = self.data_file, self.data_options, self.codes
        files = {f"{self.stem}.out": out_report(inference, f"{self.stem}.out", *data)}
        files |= workbook_files(inference, self.stem, *data)
        if not self.xls:
            return files, ()
        files[f"{self.stem}.xls"], warnings = xls_file(inference, self.stem, *data)
        return files, tuple(warnings)
