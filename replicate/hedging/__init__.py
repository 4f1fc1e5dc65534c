"""What to hold today: the policies that both a back-test and a trader follow."""
