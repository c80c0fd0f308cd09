"""Commands that start the server, under the names that deployments of Cog images use."""
