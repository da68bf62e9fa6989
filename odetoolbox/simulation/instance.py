class MissingValues(Exception):
    pass


def instantiate():
    pass
