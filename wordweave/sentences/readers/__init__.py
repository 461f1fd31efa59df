"""Reading documents as sentences: plain text, subtitles, HTML, Markdown, DOCX and EPUB."""
