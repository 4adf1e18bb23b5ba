"""What a result folder holds, as types and formats."""
