"""One module per command, named as it is. Each only joins the layers below."""
