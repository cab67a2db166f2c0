"""Lets ``python -m shbmeta`` stand in for the ``shbmeta`` command."""

from .review.command import main

raise SystemExit(main())
