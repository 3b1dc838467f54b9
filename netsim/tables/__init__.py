"""`link_model: table`: receptions measured once with the real decoders, then looked up."""
