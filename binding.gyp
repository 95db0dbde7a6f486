# The build for Windows, and wherever CMake is absent. The sources and flags come from scripts/recipe.mjs, as those
# of CMakeLists.txt do.
{
  'variables': {
    'flags': ['<!@(node scripts/recipe.mjs flags)'],
  },
  'target_defaults': {
    'include_dirs': ['native'],
    # Node compiles itself with these, and hands them on.
    'cflags!': ['-fno-exceptions', '-fno-omit-frame-pointer', '-fno-strict-aliasing'],
    'cflags_cc!': ['-fno-exceptions', '-fno-rtti', '-fno-strict-aliasing', '-std=gnu++17'],
    'defines!': ['_HAS_EXCEPTIONS=0'],
    'cflags_cc': ['-std=gnu++20', '-fPIC', '-fvisibility=hidden', '-fvisibility-inlines-hidden', '<@(flags)'],
    'configurations': {
      'Release': {
        'defines': ['NDEBUG'],
        'msvs_settings': {'VCCLCompilerTool': {'ExceptionHandling': 1, 'RuntimeTypeInfo': 'true'}},
      },
    },
    'xcode_settings': {
      'CLANG_CXX_LANGUAGE_STANDARD': 'gnu++20',
      'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
      'GCC_ENABLE_CPP_RTTI': 'YES',
      'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
      'MACOSX_DEPLOYMENT_TARGET': '13.5',
      'OTHER_CFLAGS': ['<@(flags)'],
    },
    # The vectorised code uses GCC's vector extensions, which Clang has and MSVC lacks.
    'msbuild_toolset': 'ClangCL',
    'msvs_settings': {
      'VCCLCompilerTool': {'AdditionalOptions': ['-std:c++20', '/utf-8', '<@(flags)']},
    },
  },
  'targets': [
    {
      'target_name': 'engine',
      'type': 'static_library',
      'win_delay_load_hook': 'false',
      'sources': ['<!@(node scripts/recipe.mjs engine-units)'],
      'defines': ['<!@(node scripts/recipe.mjs blas-definitions)'],
    },
    {
      'target_name': 'covary',
      'dependencies': ['engine'],
      'sources': ['<!@(node scripts/recipe.mjs binding-units)'],
      'include_dirs': ['<!@(node scripts/recipe.mjs node-includes)'],
      'defines': ['<!@(node scripts/recipe.mjs node-definitions)'],
      'libraries': ['<!@(node scripts/recipe.mjs blas-links)'],
      # The addon opens a bundled OpenBLAS from its own folder.
      'copies': [{'destination': '<(PRODUCT_DIR)', 'files': ['<!@(node scripts/recipe.mjs blas-bundled)']}],
      'conditions': [
        ['OS == "linux"', {'libraries': ['-ldl']}],
      ],
    },
  ],
}
