"""The readers of the kinds of file. Each yields records, and interprets no value."""

from simbridge.station_list.formats.files import file_records as file_records
