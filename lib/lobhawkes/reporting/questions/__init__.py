"""The reader's questions. Each module answers one, with a sentence, a picture and perhaps a headline figure."""
