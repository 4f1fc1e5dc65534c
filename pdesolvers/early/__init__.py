"""Many American calls and puts at once, each by the quickest method that suits it."""
