"""The bench file. Nothing here touches a bench."""
