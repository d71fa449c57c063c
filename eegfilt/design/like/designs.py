"""The designs of the packages that have their own, by the names that --like takes."""

from eegfilt.design.like.erplab import design_erplab
from eegfilt.design.like.fieldtrip import design_fieldtrip
from eegfilt.design.like.firfilt import design_eeglab
from eegfilt.design.like.mne_c import design_mne_c

DESIGNS = {
    "mne-c": design_mne_c,
    "eeglab": design_eeglab,
    "fieldtrip": design_fieldtrip,
    "erplab": design_erplab,
}
