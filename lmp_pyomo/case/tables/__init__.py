"""What a case is: its tables, their types and their checks. Knows no file format."""
