from esurge_py.esurge_formats.lines import whole_line

__all__ = ["whole_line"]
