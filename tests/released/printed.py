"""Reading what a command printed."""

import json


def objects(text):
    return [json.loads(line) for line in text.splitlines()]
