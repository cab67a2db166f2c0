"""Forest, funnel and sensitivity plots of pooled results, which ``review/plotting`` draws."""

from .review.plotting.plots import behaviour_and_ideation as behaviour_and_ideation
from .review.plotting.plots import forest as forest
from .review.plotting.plots import funnel as funnel
from .review.plotting.plots import sensitivity as sensitivity
