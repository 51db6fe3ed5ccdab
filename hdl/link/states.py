from .fsm import OneHotFSM  # TEMPORARY: this whole file


class OneHot(OneHotFSM):
    go, close = OneHotFSM.goto, OneHotFSM.finish
