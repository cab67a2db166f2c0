"""What ``shbmeta.moved`` offered in version 0.2."""

from . import MODULES
from . import install as install

MOVED = {old: home for old, home in MODULES.items() if old.count(".") == 1 and old != home}
