def suits(search):
    return False


def run(search):
    pass
