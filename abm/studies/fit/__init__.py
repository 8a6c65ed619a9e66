"""Users' tables in, fitted scenarios out."""
