"""How the coefficients of a field are recovered."""
