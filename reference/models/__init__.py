"""The golden models: what each kind of network computes, in exact integers."""
