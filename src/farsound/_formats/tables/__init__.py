"""Tables of records, as people save them and as farsound writes them."""
