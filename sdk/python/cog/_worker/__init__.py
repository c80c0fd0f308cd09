"""The worker process. Private: models import only what `cog` exports."""
