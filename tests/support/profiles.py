"""Reading a profile as a user does: first as it is, and then with the table that the error offers."""

import tomllib

import openpyxl
import pytest

from droopless.lab import InputError
from droopless.lab.scenario.profiles.keys import ProfileFile
from droopless.lab.scenario.profiles.table import read_profile
from droopless.lab.scenario.validate import frozen


def read(folder, data, **keys):
    (path := folder / "load.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_file(path, **keys)


def read_file(path, **keys):
    keys = {key.removesuffix("_"): value for key, value in keys.items()}
    return read_profile(path, ProfileFile.model_validate(frozen({"file": path.name} | keys)))


def offered(error):
    message = str(error)
    return tomllib.loads(message[message.index("\n[[profile]]\n") :])["profile"][0]


def read_as_offered(folder, data, **keys):
    with pytest.raises(InputError) as refusal:
        read(folder, data)
    table = offered(refusal.value)
    return table, read(folder, data, **table | keys)


def kilo(table, series=0):
    return pytest.approx((1e3 * table.series[series].values).tolist())


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
