include(CMakeFindDependencyMacro)
# A C or Fortran project still has to link the C++ run time.
enable_language(CXX)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/pydfoTargets.cmake")
