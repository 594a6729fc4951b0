from esurge_py.files.xlsx import Sheet, Styled, headings, xlsx_bytes

__all__ = ["Sheet", "Styled", "headings", "xlsx_bytes"]
