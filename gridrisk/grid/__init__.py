"""Cells as integer rows and columns: JIS X 0410 and square grids, and what is cut or shared among them."""
