def price(x):
    return 50 * x
