"""Reading tables of numbers as labs and instruments save them."""
