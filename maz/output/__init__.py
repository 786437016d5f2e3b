"""Writing results: folders, CSV, workbooks and offline HTML pages.

It uses no other sub-package.
"""
