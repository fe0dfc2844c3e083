from lgpc_protocol.messages.trial import Timing

class TimingLog:
    def summary(self) -> Timing: ...
