"""Making station lists, and summing up what is read from them."""

import io
import zipfile
from collections import Counter

import openpyxl

from simbridge.scenario.sections.stations import StationsSection

KEYS = StationsSection()
AC, DC = False, True


def powers(site):
    return [(point.power_kw, point.is_dc) for point in site.points(KEYS)]


def values(site):
    return site.name, site.lat, site.lon, Counter(powers(site))


def all_points(listed):
    return Counter(point for site in listed.sites for point in powers(site))


def stations(listed):
    """Each as "Name: 2 x 22 AC type2, 1 x 50 DC ccs2/chademo"."""

    def described(point, count):
        return f"{count} x {point.power_kw:g} {'DC' if point.is_dc else 'AC'} {'/'.join(point.plug_types)}".strip()

    return [
        f"{site.name}: {', '.join(described(*kind) for kind in Counter(site.points(KEYS)).items())}"
        for site in listed.sites
    ]


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()
