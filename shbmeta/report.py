"""A review as one web page, and words for a paper. They are written in ``review/report``."""

from .review.report.page import write_report as write_report
from .review.report.page import write_up as write_up
from .review.report.paper import WriteUp as WriteUp
