"""What a test does to a station's recorder, where the station's own loop is not running."""


def finish_recording(station):
    """Pack and write all that the recorder has been given."""
    while station.runtime.pack_record():
        pass
    station.runtime.recorder.disk.finish(station.engine.now)
    station.runtime.recorder.commit_ended()


def abandon_recording(station):
    """Let go of the record, as a crash would. What the disk was handed, it would have written at once."""
    station.runtime.recorder.disk.close(station.engine.now)
