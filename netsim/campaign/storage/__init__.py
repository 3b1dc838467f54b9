"""The stored counts from which a run resumes, and the lock on their folder."""
