"""Aligned documents for a person to check: a web page to read, and a workbook to edit."""
